web: gwviz serve --address 0.0.0.0 --port $PORT --no-browser
