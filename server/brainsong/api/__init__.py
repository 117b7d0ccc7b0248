"""HTTP and WebSocket access to running sessions."""
