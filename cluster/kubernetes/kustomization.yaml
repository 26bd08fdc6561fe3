# kubectl apply --kustomize cluster/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - nightly.yaml
configMapGenerator:
  - name: rayjob
    namespace: trackalloc
    files:
      - rayjob.yaml
