"""MQTT topics and payloads, with no sockets."""
