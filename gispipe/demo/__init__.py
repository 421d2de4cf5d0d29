"""A made-up coastal city. No part of it is real."""
