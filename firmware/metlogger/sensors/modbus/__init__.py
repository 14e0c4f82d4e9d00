"""Any sensor that serves its readings as Modbus RTU registers."""
