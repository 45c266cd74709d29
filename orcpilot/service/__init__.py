"""The asyncio program, and the queue between the scan and the other threads."""
