# InfluxQL, which InfluxDB 1.x speaks, and 2 and 3 through their compatibility API.
# Grafana fills in the variables from its environment. On 1.8 the token is "user:password".
apiVersion: 1
datasources:
  - name: strainwatch
    uid: strainwatch
    type: influxdb
    access: proxy
    url: $INFLUXDB_URL
    jsonData:
      version: InfluxQL
      dbName: $INFLUXDB_BUCKET
      httpMode: POST
      timeInterval: 10s # interval_s in [influxdb]
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $INFLUXDB_TOKEN
