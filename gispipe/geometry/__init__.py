"""Lines as flat arrays, and where they meet each other, polygons and grids."""
