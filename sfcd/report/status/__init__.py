"""The status page: what is wrong now, what is being rejected, and what would hurt most."""
