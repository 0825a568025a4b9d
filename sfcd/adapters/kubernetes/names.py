"""The names that sfcd has in a cluster."""

GROUP = "sfcd.io"
VERSION = "v1alpha1"
KIND = "ServiceChain"
PLURAL = "servicechains"

#: Pods wait behind this scheduling gate.
GATE = "sfcd.io/placement"
#: Admission adds the gate to the pods of a namespace that has this label, with the value "true".
MANAGED_LABEL = "sfcd.io/managed"
#: On a Node: the id of its server, where that is not the Node's name.
SERVER_LABEL = "sfcd.io/server"
#: On a pod: the Node that sfcd pinned it to.
PIN_ANNOTATION = "sfcd.io/node"
#: On a ServiceChain, while the daemon may hold a booking for it.
FINALIZER = "sfcd.io/booking"
