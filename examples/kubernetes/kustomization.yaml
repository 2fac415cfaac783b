# See docs/deploying.md. Change the image and the two places.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - cronjobs.yaml
patches:
  - path: every-job.yaml
    target:
      kind: CronJob
images:
  - name: nysettle
    newName: registry.example.com/nysettle
    newTag: 0.1.0
configMapGenerator:
  - name: nysettle
    literals:
      - NYSETTLE_WAREHOUSE=s3://acme/books
      - BACKUP=s3://acme-backups/books
      - NYSETTLE_CACHE=/cache
      - NYSETTLE_LOG_FORMAT=json
