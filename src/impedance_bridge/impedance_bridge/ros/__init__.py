"""What needs rclpy, outside the node itself."""
