"""What the watches have shown, and Kubernetes' rules for sizes and eligible nodes. Nothing here does I/O."""
