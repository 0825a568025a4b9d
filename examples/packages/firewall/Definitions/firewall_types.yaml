tosca_definitions_version: tosca_simple_yaml_1_2
description: The node type of an example firewall.

imports:
  - https://forge.etsi.org/rep/nfv/SOL001/raw/v2.6.1/etsi_nfv_sol001_common_types.yaml
  - https://forge.etsi.org/rep/nfv/SOL001/raw/v2.6.1/etsi_nfv_sol001_vnfd_types.yaml

node_types:
  example.Firewall:
    derived_from: tosca.nodes.nfv.VNF
    properties:
      descriptor_id: {type: string, default: 5fcd0001-7a1e-4c0b-9d52-3e8f6b1a2c47}
      descriptor_version: {type: string, default: "1.0"}
      provider: {type: string, default: Example}
      product_name: {type: string, default: firewall}
      software_version: {type: string, default: "1.0"}
      vnfm_info: {type: list, entry_schema: {type: string}, default: [Tacker]}
      flavour_id: {type: string, default: simple}
      flavour_description: {type: string, default: A controller and its filters}
    requirements:
      - virtual_link_traffic:
          capability: tosca.capabilities.nfv.VirtualLinkable
    interfaces:
      Vnflcm:
        type: tosca.interfaces.nfv.Vnflcm
