# An overlay adds the ConfigMap driftmap-config. The Secrets are made by hand: see docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
labels:
  - pairs:
      app.kubernetes.io/name: driftmap
    includeSelectors: true
resources:
  - worker.yaml
  - viewer.yaml
