"""The host's side: sessions, drivers, the common reader and card API, and one folder a family."""
