apiVersion: v2
name: gi-lan
description: Two network functions that do nothing. Like a vendor's chart, it knows nothing of sfcd.
version: 0.1.0
