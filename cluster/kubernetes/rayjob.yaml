# One night's batch on a cluster of its own. Needs KubeRay 1.6 or newer.
# Set the image (three times), the bucket, the volume claim with the scenarios, and the secret with the bucket's keys.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: trackalloc
  namespace: trackalloc
spec:
  # nightly.yaml appends --until to this line, since --time-limit starts again in each attempt.
  entrypoint: trackalloc run /scenarios --out s3://my-bucket/results --time-limit 8h
  shutdownAfterJobFinishes: true
  # Ends an attempt that hangs. This limit applies to each attempt, and no retry follows once it has been reached.
  activeDeadlineSeconds: 30600
  # After a failure, a new cluster resumes from the bucket once the old run's lease has expired, after 30 s.
  # KubeRay cannot tell a bad scenario from a lost head, so a bad scenario also uses up these retries.
  backoffLimit: 3
  # KubeRay 1.7 fails a job without a retry once its dashboard has been unreachable for 300 s, but it does
  # retry when the submitter fails. So the submitter probes the head, and its two attempts fail within 300 s.
  submitterConfig:
    backoffLimit: 1
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      terminationGracePeriodSeconds: 2
      affinity:
        podAntiAffinity: # on the head's machine, the submitter would be lost together with the head
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    ray.io/node-type: head
      containers:
        - name: submitter # KubeRay adds the command, the token and the dashboard's address
          image: trackalloc:0.1.0
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "1", memory: 1Gi}
          livenessProbe:
            exec:
              command:
                - sh
                - -c
                - wget --quiet --no-proxy --tries=1 --timeout=5 -O /dev/null "http://$RAY_DASHBOARD_ADDRESS/api/gcs_healthz"
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 6
  rayClusterSpec:
    rayVersion: "2.61.0" # must be the version in the image
    authOptions:
      mode: token
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0" # the head runs the command, and no tasks
      template:
        metadata:
          labels:
            app: trackalloc
        spec:
          # The pod must end quickly. KubeRay does not wait for it, and its lease would lock out the next run.
          terminationGracePeriodSeconds: 2
          containers:
            - name: head
              image: trackalloc:0.1.0
              envFrom:
                - secretRef:
                    name: results-bucket # AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION
              resources:
                requests: {cpu: "2", memory: 16Gi}
                limits: {cpu: "2", memory: 16Gi}
              volumeMounts:
                - {name: scenarios, mountPath: /scenarios, readOnly: true}
          volumes:
            - name: scenarios
              persistentVolumeClaim:
                claimName: scenarios
    workerGroupSpecs:
      - groupName: solvers
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          metadata:
            labels:
              app: trackalloc
          spec:
            containers:
              - name: worker
                image: trackalloc:0.1.0
                resources:
                  requests: {cpu: "8", memory: 24Gi}
                  limits: {cpu: "8", memory: 24Gi}
