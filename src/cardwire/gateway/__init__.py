"""`cardwire serve`: many readers behind one HTTP API, a console and an MQTT feed."""
