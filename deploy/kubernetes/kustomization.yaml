# Create the Secret, then `kubectl apply --kustomize .`. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - service.yaml
  - statefulset.yaml
images:
  - name: strainwatch
    newName: registry.example/strainwatch
    newTag: 0.1.0
# The ConfigMap's name holds a hash of these files, so a change to one restarts the instances.
configMapGenerator:
  - name: strainwatch
    files:
      - strainwatch.toml
      - cells.txt
      - instance.sh
