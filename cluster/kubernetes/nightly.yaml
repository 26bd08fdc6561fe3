# Creates the RayJob of rayjob.yaml every evening, in place of the last one.
apiVersion: v1
kind: Namespace
metadata:
  name: trackalloc
---
# Ray runs any code that it is sent: only this namespace and the KubeRay operator may reach its pods.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: private
  namespace: trackalloc
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: ray-system # where the operator runs
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: nightly
  namespace: trackalloc
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: nightly
  namespace: trackalloc
rules:
  - apiGroups: [ray.io]
    resources: [rayjobs]
    verbs: [get, list, watch, create, delete]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: nightly
  namespace: trackalloc
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: nightly
subjects:
  - kind: ServiceAccount
    name: nightly
    namespace: trackalloc
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: nightly
  namespace: trackalloc
spec:
  schedule: "0 21 * * *"
  timeZone: Europe/Berlin
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 3600
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        spec:
          serviceAccountName: nightly
          restartPolicy: Never
          initContainers:
            # Adds --until to the command, so that a retry of the RayJob still ends at the same time.
            - name: set-end
              image: debian:bookworm-slim
              command:
                - sh
                - -ec
                - |
                  end=$(date --utc --date='+8 hours' +%FT%TZ)
                  sed "/^  entrypoint:/s/$/ --until $end/" /template/rayjob.yaml > /job/rayjob.yaml
              volumeMounts:
                - {name: template, mountPath: /template, readOnly: true}
                - {name: job, mountPath: /job}
          containers:
            - name: submit
              image: registry.k8s.io/kubectl:v1.34.0
              args: [replace, --force, --filename=/job/rayjob.yaml]
              volumeMounts:
                - {name: job, mountPath: /job, readOnly: true}
          volumes:
            - name: job
              emptyDir: {}
            - name: template
              configMap:
                name: rayjob
