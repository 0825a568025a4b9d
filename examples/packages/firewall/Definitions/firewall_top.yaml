tosca_definitions_version: tosca_simple_yaml_1_2
description: An example firewall, with one deployment flavour.

imports:
  - https://forge.etsi.org/rep/nfv/SOL001/raw/v2.6.1/etsi_nfv_sol001_common_types.yaml
  - https://forge.etsi.org/rep/nfv/SOL001/raw/v2.6.1/etsi_nfv_sol001_vnfd_types.yaml
  - firewall_types.yaml
  - firewall_simple.yaml

topology_template:
  inputs:
    selected_flavour: {type: string}

  node_templates:
    VNF:
      type: example.Firewall
      properties:
        flavour_id: {get_input: selected_flavour}
        descriptor_id: 5fcd0001-7a1e-4c0b-9d52-3e8f6b1a2c47
        descriptor_version: "1.0"
        provider: Example
        product_name: firewall
        software_version: "1.0"
        vnfm_info: [Tacker]
