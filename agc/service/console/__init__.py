"""The operator console: a static page, and the JSON that it polls."""
