apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: driftmap
resources:
  - ../../base
  - scaling.yaml # needs KEDA
components:
  - ../../components/monitoring # needs the Prometheus Operator
images:
  - name: driftmap
    newName: registry.example.com/driftmap
    newTag: dev
# The ConfigMap's name ends in a hash of its content, so a changed pipeline.yaml rolls the pods.
configMapGenerator:
  - name: driftmap-config
    files: [pipeline.yaml]
