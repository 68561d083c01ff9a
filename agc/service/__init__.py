"""The asyncio daemon around the controller."""
