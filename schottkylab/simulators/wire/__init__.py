"""The simulated instruments, and the server that puts them on sockets."""
