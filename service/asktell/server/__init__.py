"""Running the service: its commands, its socket, uvicorn, and the demo."""
