"""The routes under /api. They translate between JSON and the library, and no more."""
