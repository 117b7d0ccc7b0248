"""Files that users send to the server, to be played or reported on."""
