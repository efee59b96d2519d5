"""Files to and from the browser. They go over plain HTTP: a websocket holds them in memory."""
