apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: servicechains.sfcd.io
spec:
  group: sfcd.io
  scope: Namespaced
  names:
    kind: ServiceChain
    plural: servicechains
    singular: servicechain
    shortNames:
    - sfc
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Placed
      type: string
      jsonPath: .status.conditions[?(@.type=="Placed")].status
      priority: 0
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Placed")].reason
      priority: 0
    - name: Servers
      type: string
      jsonPath: .status.servers
      priority: 0
    - name: Delay_us
      type: number
      jsonPath: .status.delay_us
      priority: 0
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
      priority: 0
    - name: Honoured
      type: string
      jsonPath: .status.conditions[?(@.type=="Honoured")].status
      priority: 1
    - name: Detail
      type: string
      jsonPath: .status.conditions[?(@.type=="Placed")].message
      priority: 1
    schema:
      openAPIV3Schema:
        type: object
        description: A chain of workloads, which sfcd places as a whole.
        properties:
          spec:
            type: object
            description: As in an arrival.
            properties:
              gateway:
                type: string
                description: The scenario's gateway that links call `gateway`.
              egress:
                type: string
                description: The one that they call `egress`.
              rules:
                description: They stay with the chain through moves and restarts.
                type: object
                properties:
                  avoid:
                    description: Servers that host none of it.
                    type: array
                    items:
                      minLength: 1
                      type: string
                  group:
                    description: Live chains with this name share no server or, with `apart_by`, no value of that label.
                    required:
                    - name
                    type: object
                    properties:
                      name:
                        minLength: 1
                        type: string
                      apart_by:
                        minLength: 1
                        type: string
                      soft:
                        description: It is kept where it can be, and turns no chain away.
                        type: boolean
                    x-kubernetes-preserve-unknown-fields: true
                  priority:
                    description: It may preempt chains of a lower one.
                    minimum: -1000000000000
                    type: number
                  movable:
                    description: If false, it leaves only hosts that fail, drain or are ruled out.
                    type: boolean
                x-kubernetes-preserve-unknown-fields: true
              chain:
                description: A graph of functions. In a link, `gateway` and `egress` stand for the request's gateways.
                required:
                - functions
                type: object
                properties:
                  max_delay_us:
                    minimum: 0
                    type: number
                  functions:
                    minProperties: 1
                    type: object
                    additionalProperties:
                      type: object
                      properties:
                        delay_us:
                          x-kubernetes-preserve-unknown-fields: true
                        max_delay_us:
                          minimum: 0
                          type: number
                        requires:
                          description: Labels that its server must have.
                          type: object
                          additionalProperties:
                            type: string
                        only:
                          description: The servers that may run it.
                          type: array
                          items:
                            minLength: 1
                            type: string
                        workload:
                          type: object
                          description: In the same namespace. Its pods give the function's size, replicas and eligible nodes.
                          properties:
                            kind:
                              type: string
                              enum:
                              - Deployment
                              - StatefulSet
                            name:
                              type: string
                              minLength: 1
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                          - kind
                          - name
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                      - workload
                  links:
                    type: array
                    items:
                      required:
                      - from
                      - to
                      type: object
                      properties:
                        from:
                          minLength: 1
                          type: string
                        to:
                          minLength: 1
                          type: string
                        bandwidth_mbps:
                          minimum: 0
                          type: number
                        return_mbps:
                          description: Traffic the other way, along the same route.
                          minimum: 0
                          type: number
                        max_delay_us:
                          minimum: 0
                          type: number
                      x-kubernetes-preserve-unknown-fields: true
                  apart:
                    description: No two of a group's functions share a domain.
                    type: array
                    items:
                      x-kubernetes-preserve-unknown-fields: true
                  together:
                    description: All of a group's functions share one domain.
                    type: array
                    items:
                      x-kubernetes-preserve-unknown-fields: true
                  delay_limits:
                    type: array
                    items:
                      description: It bounds the delay of the functions that it names, and of the chain's links from each to the next.
                      required:
                      - along
                      - max_delay_us
                      type: object
                      properties:
                        along:
                          minItems: 1
                          type: array
                          items:
                            minLength: 1
                            type: string
                        max_delay_us:
                          minimum: 0
                          type: number
                      x-kubernetes-preserve-unknown-fields: true
                  diverse:
                    type: array
                    items:
                      description: No two of these routes share a link. Each is given as the [from, to] of one of the chain's links.
                      required:
                      - links
                      type: object
                      properties:
                        links:
                          type: array
                          items:
                            minItems: 2
                            type: array
                            items:
                              minLength: 1
                              type: string
                        by:
                          description: A label of links, whose values they may not share either, or node.
                          minLength: 1
                          type: string
                      x-kubernetes-preserve-unknown-fields: true
                x-kubernetes-preserve-unknown-fields: true
            x-kubernetes-preserve-unknown-fields: true
            required:
            - chain
          status:
            type: object
            description: Written by sfcd kube.
            properties:
              observedGeneration:
                type: integer
              conditions:
                type: array
                items:
                  type: object
                  description: Placed says where the chain is, or why it waits. Honoured says what is not kept. Moving shows a move.
                  properties:
                    type:
                      type: string
                    status:
                      type: string
                      enum:
                      - 'True'
                      - 'False'
                      - Unknown
                    reason:
                      type: string
                    message:
                      type: string
                    observedGeneration:
                      type: integer
                    lastTransitionTime:
                      type: string
                      format: date-time
                  required:
                  - type
                  - status
                x-kubernetes-list-type: map
                x-kubernetes-list-map-keys:
                - type
              servers:
                type: string
                description: Those that the chain is booked on.
              replicas:
                type: array
                items:
                  type: object
                  description: A pod, or the room that is booked for one.
                  properties:
                    name:
                      type: string
                      description: Its name among the daemon's functions.
                    function:
                      type: string
                    index:
                      type: integer
                    resources:
                      type: object
                      additionalProperties:
                        type: number
                    server:
                      type: string
                      description: Where it is booked.
                    leaving:
                      type: string
                      description: During a move, the server that its pod is still on.
                    pod:
                      type: string
                    outdated:
                      type: boolean
                      description: Its pod is of an earlier revision.
                    displaced:
                      type: boolean
                      description: Its node failed or was cordoned, and it has no other yet.
              delay_us:
                type: number
                description: The sum over all its replicas and their routes.
              cost:
                type: number
              warnings:
                type: array
                items:
                  type: string
              bookedSpec:
                type: object
                description: The spec that is booked. It stays while a later one is refused.
                x-kubernetes-preserve-unknown-fields: true
        required:
        - spec
