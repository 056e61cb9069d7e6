# Plain text inside the cluster: the kubelet's gRPC probes do not speak TLS.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: slicewise
spec:
  selector:
    matchLabels: {app: slicewise}
  template:
    metadata:
      labels: {app: slicewise}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      # A Service named slicewise would set SLICEWISE_ variables of its own.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 20
      containers:
        - name: slicewise
          image: slicewise:0.1.0  # built from docker/Dockerfile; add your registry
          args: [serve, --listen, "0.0.0.0:50051", --metrics-listen, "0.0.0.0:9464", --allow-insecure]
          env:
            # Or running clients would never find a pod that the autoscaler adds.
            - {name: SLICEWISE_MAX_CONNECTION_AGE, value: 30s}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9464}
          startupProbe: {grpc: {port: 50051}, periodSeconds: 1, failureThreshold: 120}
          readinessProbe: {grpc: {port: 50051}, periodSeconds: 2}
          livenessProbe: {grpc: {port: 50051}, periodSeconds: 10}
          resources:
            requests: {cpu: "1", memory: 384Mi}
            limits: {memory: 1536Mi}  # no CPU limit: throttling would show as late answers
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}  # the "restricted" pod standard asks for it
---
apiVersion: v1
kind: Service
metadata:
  name: slicewise
spec:
  clusterIP: None  # the name gives every replica's address, and the client takes them in turn
  selector: {app: slicewise}
  ports:
    - {name: grpc, port: 50051, appProtocol: grpc}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: slicewise
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: slicewise}
  minReplicas: 2
  maxReplicas: 20
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 50}
