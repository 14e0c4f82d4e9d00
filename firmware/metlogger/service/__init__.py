"""The service port: a Modbus server for status and collection while logging goes on."""
