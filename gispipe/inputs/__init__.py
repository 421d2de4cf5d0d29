"""Files to clean arrays, each quantity in its one inner unit."""
