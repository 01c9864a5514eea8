"""The few operations that favoflow needs of a file system. A path is always taken literally, never as a pattern."""
