"""Large traffic matrices: thousands of classes, each pinned at both ends of its one link."""
