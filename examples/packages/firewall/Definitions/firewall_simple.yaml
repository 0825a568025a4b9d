tosca_definitions_version: tosca_simple_yaml_1_2
description: One controller, and from one to three filters. No two of them share a zone.

imports:
  - https://forge.etsi.org/rep/nfv/SOL001/raw/v2.6.1/etsi_nfv_sol001_common_types.yaml
  - https://forge.etsi.org/rep/nfv/SOL001/raw/v2.6.1/etsi_nfv_sol001_vnfd_types.yaml
  - firewall_types.yaml

topology_template:
  inputs:
    descriptor_id: {type: string}
    descriptor_version: {type: string}
    provider: {type: string}
    product_name: {type: string}
    software_version: {type: string}
    vnfm_info: {type: list, entry_schema: {type: string}}
    flavour_id: {type: string}
    flavour_description: {type: string}

  substitution_mappings:
    node_type: example.Firewall
    properties:
      flavour_id: simple
    requirements:
      virtual_link_traffic: [filter_traffic, virtual_link]

  node_templates:
    VNF:
      type: example.Firewall
      properties:
        flavour_description: A controller and its filters

    controller:
      type: tosca.nodes.nfv.Vdu.Compute
      properties:
        name: controller
        description: Holds the rules
        vdu_profile: {min_number_of_instances: 1, max_number_of_instances: 1}
      capabilities:
        virtual_compute:
          properties:
            virtual_cpu: {num_virtual_cpu: 2}
            virtual_memory: {virtual_mem_size: 4 GB}
            virtual_local_storage: [{size_of_storage: 20 GB}]

    filter:
      type: tosca.nodes.nfv.Vdu.Compute
      properties:
        name: filter
        description: Applies them to traffic
        vdu_profile: {min_number_of_instances: 1, max_number_of_instances: 3}
      capabilities:
        virtual_compute:
          properties:
            virtual_cpu: {num_virtual_cpu: 4}
            virtual_memory: {virtual_mem_size: 8 GB}
            virtual_local_storage: [{size_of_storage: 10 GB}]

    controller_control:
      type: tosca.nodes.nfv.VduCp
      properties: {layer_protocols: [ipv4], order: 0}
      requirements:
        - virtual_binding: controller
        - virtual_link: control

    filter_control:
      type: tosca.nodes.nfv.VduCp
      properties: {layer_protocols: [ipv4], order: 0}
      requirements:
        - virtual_binding: filter
        - virtual_link: control

    filter_traffic:
      type: tosca.nodes.nfv.VduCp
      properties: {layer_protocols: [ipv4], order: 1, bitrate_requirement: 100000000}
      requirements:
        - virtual_binding: filter

    control:
      type: tosca.nodes.nfv.VnfVirtualLink
      properties:
        connectivity_type: {layer_protocols: [ipv4]}
        vl_profile:
          min_bitrate_requirements: {root: 10000000, leaf: 10000000}
          max_bitrate_requirements: {root: 30000000, leaf: 10000000}
          virtual_link_protocol_data:
            - associated_layer_protocol: ipv4
              l3_protocol_data: {ip_version: ipv4, cidr: 192.0.2.0/24}

  groups:
    everything:
      type: tosca.groups.nfv.PlacementGroup
      members: [controller, filter]

  policies:
    - scaling_aspects:
        type: tosca.policies.nfv.ScalingAspects
        properties:
          aspects:
            filters: {name: filters, description: One filter a step, max_scale_level: 2, step_deltas: [one]}

    - controller_initial_delta:
        type: tosca.policies.nfv.VduInitialDelta
        properties:
          initial_delta: {number_of_instances: 1}
        targets: [controller]

    - filter_initial_delta:
        type: tosca.policies.nfv.VduInitialDelta
        properties:
          initial_delta: {number_of_instances: 1}
        targets: [filter]

    - filter_deltas:
        type: tosca.policies.nfv.VduScalingAspectDeltas
        properties:
          aspect: filters
          deltas:
            one: {number_of_instances: 1}
        targets: [filter]

    - instantiation_levels:
        type: tosca.policies.nfv.InstantiationLevels
        properties:
          levels:
            small: {description: One filter, scale_info: {filters: {scale_level: 0}}}
            large: {description: Three filters, scale_info: {filters: {scale_level: 2}}}
          default_level: small

    - controller_levels:
        type: tosca.policies.nfv.VduInstantiationLevels
        properties:
          levels:
            small: {number_of_instances: 1}
            large: {number_of_instances: 1}
        targets: [controller]

    - filter_levels:
        type: tosca.policies.nfv.VduInstantiationLevels
        properties:
          levels:
            small: {number_of_instances: 1}
            large: {number_of_instances: 3}
        targets: [filter]

    - spread:
        type: tosca.policies.nfv.AntiAffinityRule
        properties: {scope: zone}
        targets: [everything]
