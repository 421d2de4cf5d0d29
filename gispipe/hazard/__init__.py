"""The ground and its shaking, at any place along the pipes."""
