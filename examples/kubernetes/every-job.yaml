# What all the jobs share.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: every-job
spec:
  timeZone: America/New_York
  # Runs that overlap are safe, but do the same work twice.
  concurrencyPolicy: Forbid
  # A night may start 6 hours late and take 12. It then ends before midnight, when yesterday becomes another day.
  startingDeadlineSeconds: 21600
  failedJobsHistoryLimit: 7
  jobTemplate:
    spec:
      # Longer than --time-limit, so that a slow run stops itself and says why.
      activeDeadlineSeconds: 43200
      backoffLimit: 2
      podFailurePolicy:
        rules:
          # A drained node is no fault of the run.
          - action: Ignore
            onPodConditions:
              - type: DisruptionTarget
                status: "True"
          # Another try cannot mend a wrong setting (2), or bring input that has missed its deadline (3).
          - action: FailJob
            onExitCodes:
              containerName: nysettle
              operator: In
              values: [2, 3]
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          # A Service whose name starts with nysettle would set NYSETTLE_* variables.
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 50000
            runAsGroup: 50000
            fsGroup: 50000
            seccompProfile:
              type: RuntimeDefault
          containers:
            - name: nysettle
              image: nysettle
              envFrom:
                - configMapRef:
                    name: nysettle
                - secretRef:
                    name: nysettle
              resources:
                requests:
                  cpu: "2"
                  memory: 4Gi
                limits:
                  memory: 4Gi
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities:
                  drop: [ALL]
              volumeMounts:
                - name: cache
                  mountPath: /cache
                - name: tmp
                  mountPath: /tmp
          volumes:
            - name: cache
              emptyDir: {}
            - name: tmp
              emptyDir: {}
