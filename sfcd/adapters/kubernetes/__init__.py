"""`sfcd kube`: places the pods of ServiceChains where the daemon books them, with Kubernetes as the truth.

- `apiserver` speaks to the API server: credentials, requests, watches and the Lease.
- `cluster` is what the watches have shown, and Kubernetes' rules for sizes and eligible nodes. It does no I/O.
- `chains` turns a ServiceChain and its pods into the daemon's chain, and into a status. It does no I/O.
- The modules here act on the difference. Start at `leader.py`, and then `chain_controller.py`.

It keeps nothing on disk. A chain's booking is in its status, and a finalizer holds a deleted ServiceChain until the
daemon has released it. The Lease lists the servers that the adapter cordoned or reported down.

These are all the requests that it makes of the API server:

| API group | Resource | Verbs | Scope |
| --- | --- | --- | --- |
| (core) | nodes, namespaces, persistentvolumes, persistentvolumeclaims | list, watch | cluster |
| (core) | pods | list, watch, patch | cluster |
| (core) | pods/eviction, events | create | cluster |
| apps | deployments, replicasets, statefulsets | list, watch | cluster |
| sfcd.io | servicechains | list, watch, patch | cluster |
| sfcd.io | servicechains/status | patch | cluster |
| coordination.k8s.io | leases | get, create, update | its own namespace |
"""
