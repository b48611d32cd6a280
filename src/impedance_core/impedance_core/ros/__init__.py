"""Hosting stages as rclpy nodes. Only this sub-package imports ROS."""
