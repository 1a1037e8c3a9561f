# A cluster of three. It needs the secret `keyward`: docs/containers.md walks through it.

# What clients connect to. It leads only to nodes that are ready.
apiVersion: v1
kind: Service
metadata:
  name: keyward
spec:
  selector: {app.kubernetes.io/name: keyward}
  ports:
    - {name: client, port: 7379, targetPort: client}
---
# Gives each pod a name that outlasts its address.
apiVersion: v1
kind: Service
metadata:
  name: keyward-peers
spec:
  clusterIP: None
  # No node is ready until it has found the others by these names.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: keyward}
  ports:
    - {name: peer, port: 7380, targetPort: peer}
    - {name: http, port: 9379, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: keyward
spec:
  # However many nodes there are: any two may hold two of some key's three replicas.
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: keyward}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: keyward
spec:
  replicas: 3
  serviceName: keyward-peers
  # The default waits for the first pod to be ready, which it cannot be without the others.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: keyward}
  template:
    metadata:
      labels: {app.kubernetes.io/name: keyward}
    spec:
      automountServiceAccountToken: false
      # The services would otherwise set KEYWARD_PORT and others, which look like settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 7379
        runAsGroup: 7379
        fsGroup: 7379
        # Otherwise every mount would open the node's private files to the group.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      affinity:
        # Two nodes on one machine would take a majority with it.
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: keyward}
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: keyward}
      containers:
        - name: keyward
          image: keyward
          imagePullPolicy: IfNotPresent
          env:
            - name: POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            # Long enough for one wildcard certificate to cover, and without the cluster's domain.
            - name: PEERS
              value: keyward-peers.$(NAMESPACE).svc
            - name: KEYWARD_ADVERTISE
              value: $(POD).$(PEERS):7380
            # The first three found the cluster and any others join it, whatever `replicas` is.
            - name: KEYWARD_JOIN
              value: keyward-0.$(PEERS):7380,keyward-1.$(PEERS):7380,keyward-2.$(PEERS):7380
            - name: KEYWARD_CLUSTER_SECRET_FILE
              value: /etc/keyward/secrets/cluster.secret
            - name: KEYWARD_PASSWORD_FILE
              value: /etc/keyward/secrets/password
            # The volume below must hold three times this, plus 256 MiB.
            - name: KEYWARD_MAX_BYTES
              value: 1GiB
            # For counters and locks, which must never be evicted.
            - name: KEYWARD_NAMESPACES
              value: '{durable: {eviction: "off"}}'
            # With no limit on CPU, a node would start threads for all of the machine's cores.
            - name: KEYWARD_CORES
              value: "2"
          ports:
            - {name: client, containerPort: 7379}
            - {name: peer, containerPort: 7380}
            - {name: http, containerPort: 9379}
          # Ten minutes to load the data, before liveness counts.
          startupProbe:
            httpGet: {path: /health, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 300
          # Not /ready: a restart does not bring back a lost majority.
          livenessProbe:
            httpGet: {path: /health, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          readinessProbe:
            httpGet: {path: /ready, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          lifecycle:
            # New connections still arrive until every machine has heard that the pod is going.
            preStop:
              exec: {command: [sleep, "3"]}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            # None on CPU: a throttled node looks to the others like a failed one.
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/keyward}
            - {name: secrets, mountPath: /etc/keyward/secrets, readOnly: true}
      volumes:
        - name: secrets
          secret:
            secretName: keyward
            defaultMode: 0440
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 4Gi}
