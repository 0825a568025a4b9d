"""SOL001, the descriptors that are written in TOSCA."""
