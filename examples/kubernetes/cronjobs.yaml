# What each job does, and when. every-job.yaml has the rest.
---
# It waits for input until the day's deadline, at noon.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: nysettle-nightly
spec:
  schedule: "0 5 * * *"
  jobTemplate:
    spec:
      template:
        spec:
          containers:
            - name: nysettle
              args: [run, nightly, --time-limit, "600"]
---
# It fails if a day is late or in doubt. Alert on that.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: nysettle-check
spec:
  schedule: "30 12 * * *"
  jobTemplate:
    spec:
      template:
        spec:
          containers:
            - name: nysettle
              args: [status, --check]
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: nysettle-true-up
spec:
  schedule: "0 13 5 * *"
  jobTemplate:
    spec:
      template:
        spec:
          containers:
            - name: nysettle
              args: [run, true-up, --time-limit, "600"]
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: nysettle-backup
spec:
  schedule: "0 23 * * *"
  jobTemplate:
    spec:
      template:
        spec:
          containers:
            - name: nysettle
              args: [backup, "$(BACKUP)"]
