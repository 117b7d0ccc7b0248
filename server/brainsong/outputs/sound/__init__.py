"""Sound: the instruments, and the speaker, the stream and the files that they play to."""
