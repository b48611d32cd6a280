"""One module per `ros2 run` executable."""
