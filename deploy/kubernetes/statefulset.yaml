apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: strainwatch
spec:
  # One for each line of cells.txt.
  replicas: 2
  serviceName: strainwatch
  # No instance waits for another.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: strainwatch
  template:
    metadata:
      labels:
        app.kubernetes.io/name: strainwatch
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: strainwatch
          image: strainwatch
          command: [sh, /etc/strainwatch/instance.sh]
          args: [run]
          env:
            # The pod's name never changes, so it names the MQTT session.
            - name: STRAINWATCH_INSTANCE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 320Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: state, mountPath: /var/lib/strainwatch}
            - {name: config, mountPath: /etc/strainwatch, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/strainwatch, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: strainwatch}
        - name: secrets
          secret: {secretName: strainwatch}
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    # SQLite needs working file locks: use block storage, not NFS.
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 10Gi
