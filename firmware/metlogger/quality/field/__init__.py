"""The `field` edition's own tests. Only a station of that edition loads them."""
