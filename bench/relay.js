// Adds latency to a server on loopback. latency.js forks it with the server's port and the delay in milliseconds.
//
// Timers fire on whole milliseconds, and late. So what a client sends is queued with the time at which it is due, and
// the relay sleeps towards that time with Atomics.wait, which takes fractions. It sleeps in short steps, to accept
// other clients' data in between, and polls the clock for the last stretch. Answers pass at once.
import { connect, createServer } from 'node:net'
import { setImmediate } from 'node:timers'

const port = Number(process.argv[2])
let delay = Number(process.argv[3])
const [STEP_MS, POLL_MS] = [0.1, 0.2]
const neverNotified = new Int32Array(new SharedArrayBuffer(4))
const queue = []

function forward() {
  while (queue[0]?.due <= performance.now()) {
    const { server, data } = queue.shift()
    if (data) server.write(data)
    else server.end()
  }
  if (queue.length === 0) return
  if (queue[0].due - performance.now() > POLL_MS) Atomics.wait(neverNotified, 0, 0, STEP_MS)
  setImmediate(forward)
}

const relay = createServer({ noDelay: true }, (client) => {
  const server = connect({ host: '127.0.0.1', port, noDelay: true })
  const enqueue = (data) => {
    if (queue.push({ server, data, due: performance.now() + delay }) === 1) setImmediate(forward)
  }
  client.on('data', enqueue).on('end', enqueue)
  server.pipe(client)
  client.on('error', () => server.destroy())
  server.on('error', () => client.destroy())
})
relay.listen(0, '127.0.0.1', () => process.send(relay.address().port))
process.on('message', (corrected) => (delay = corrected))
process.on('disconnect', () => process.exit())
