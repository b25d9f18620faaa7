"""Trees and finite differences."""
