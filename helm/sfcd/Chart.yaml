apiVersion: v2
name: sfcd
description: Places service function chains, with an active process and a standby for each network.
type: application
version: 0.1.0
appVersion: 0.1.0
