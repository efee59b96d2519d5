web: gwviz serve --public --address 0.0.0.0 --port $PORT --no-browser
