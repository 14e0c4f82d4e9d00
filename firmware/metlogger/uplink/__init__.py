"""Telemetry: the stored segments and the latest values, over Wi-Fi and MQTT."""
