"""Finding a reader, explaining its bytes, and checking it against its manual."""
