"""The REST API under /api/v1/. Views read a request, call a service or a selector, and shape the answer."""
