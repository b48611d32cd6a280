"""Acquiring EMG, with rest and MVC."""
