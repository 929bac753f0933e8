# A cluster for the Dask operator: hfpanel screen ... --cluster cluster/kubernetes-cluster.yaml
# Replace the image with the one that you built and pushed. hfpanel fills in ${RUN}, so that each
# run has a cluster of its own.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: hfpanel-${RUN}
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
