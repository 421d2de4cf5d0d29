"""Retrofit and restoration, on arrays."""
