# One night's batch on a cluster of its own. Needs KubeRay 1.6 or newer.
# Set the image, the bucket, the volume claim with the scenarios, and the secret with the bucket's keys.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: trackalloc
  namespace: trackalloc
spec:
  entrypoint: trackalloc run /scenarios --out s3://my-bucket/results --time-limit 8h
  shutdownAfterJobFinishes: true
  activeDeadlineSeconds: 30600
  # Exit status 1 can mean one bad scenario, for which a second night of work would do nothing.
  backoffLimit: 0
  rayClusterSpec:
    rayVersion: "2.61.0" # that of the image
    authOptions:
      mode: token
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0" # the head only drives
      template:
        metadata:
          labels:
            app: trackalloc
        spec:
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
