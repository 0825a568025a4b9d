"""SOL006, the descriptors that follow ETSI's YANG model, with what OSM adds to it.

Sizes are in GB, bit rates in Mbps and latencies in ms. A descriptor does not say which edition it follows, so the
forms of all editions are read wherever they occur.
"""
