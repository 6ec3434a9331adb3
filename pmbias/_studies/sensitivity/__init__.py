"""Prior sensitivity studies."""
