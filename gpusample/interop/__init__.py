"""Laws made from other libraries' objects, without importing those libraries."""
