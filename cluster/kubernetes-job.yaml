# A job that brings its own cluster. Replace the image, the stores and the question, and then:
#   RUN=$(date +%s) envsubst '$RUN' < cluster/kubernetes-job.yaml | kubectl create -f -
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: hfpanel-${RUN}
spec:
  job:
    spec:
      # An error would come again for ever. A job that is created again does only what is missing.
      restartPolicy: Never
      containers:
        - name: job
          image: hfpanel:0.5.0
          command: [hfpanel, screen, "s3://my-bucket/us.zarr", --cluster, $(DASK_SCHEDULER_ADDRESS)]
          args: [--response, SPY, --at, "10:00", --out, "s3://my-bucket/spy-1000.zarr"]
          envFrom:
            - secretRef: {name: hfpanel-storage, optional: true}
          resources:
            requests: {cpu: 250m, memory: 1Gi}
            limits: {memory: 2Gi}
  cluster:
    spec:
      worker:
        replicas: 4
        spec:
          containers:
            - name: worker
              image: hfpanel:0.5.0
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 2GiB]
              envFrom:
                - secretRef: {name: hfpanel-storage, optional: true}
              resources:
                requests: {cpu: "1", memory: 2Gi}
                limits: {memory: 2Gi}
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: hfpanel:0.5.0
              args: [dask, scheduler, --host, 0.0.0.0]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              resources:
                requests: {cpu: 500m, memory: 1Gi}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: hfpanel-${RUN}
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard}
