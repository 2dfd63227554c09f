"""Other libraries' readers, in a process of their own with bounded time and memory."""
