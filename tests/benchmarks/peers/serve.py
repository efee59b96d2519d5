"""The far end of `peer.Peer`. Everything in this folder runs in the peers' environment."""

import importlib
import os
import pickle
import sys
import time

# The replies get the pipe to themselves, whatever a library prints.
replies = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)

module = importlib.import_module(sys.argv[1])
calls = []
while sys.stdin.buffer.peek(1):
    match pickle.load(sys.stdin.buffer):
        case "prepare", function, arguments:
            calls.append(getattr(module, function)(**arguments))
            reply = len(calls) - 1
        case "time", number:
            start = time.perf_counter()
            answer = calls[number]()
            reply = time.perf_counter() - start, answer
    pickle.dump(reply, replies)
    replies.flush()
