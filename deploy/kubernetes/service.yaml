# Headless: each instance knows only its own cells, so requests must not be shared out among them.
apiVersion: v1
kind: Service
metadata:
  name: strainwatch
spec:
  clusterIP: None
  # The dashboard is wanted most when the broker is away. The pods also reach each other by these names.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: strainwatch
  ports:
    - name: http
      port: 8080
      targetPort: http
