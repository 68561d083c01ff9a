"""The controller: `decision = controller.step(scan)`, with no socket, clock or file."""
