// npm run bench [-- <part> [job …]]. Without a part, it runs `application` and `peers`. `all` runs every part, and
// draws docs/performance.svg. BENCH_CHART names a file for the chart of any other run.
import { execSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { cpus, tmpdir, totalmem } from 'node:os'
import { join, resolve } from 'node:path'
import { startPostgres } from '../test/support/postgres.js'
import { chart } from './chart.js'

const PARTS = ['application', 'latency', 'peers', 'features', 'growth', 'startup', 'types', 'copy']
const [part, ...jobs] = process.argv.slice(2)
if (part && part !== 'all' && !PARTS.includes(part))
  throw new Error(`The parts are ${PARTS.join(', ')} and all.`)

if (!existsSync('bench/node_modules/drizzle-orm'))
  execSync('npm ci --legacy-peer-deps', { cwd: 'bench', stdio: 'inherit' })
// Copied, so that the store shares one Kysely and one driver with its peers.
rmSync('bench/node_modules/kysely-store', { recursive: true, force: true })
for (const path of ['dist', 'package.json'])
  cpSync(path, `bench/node_modules/kysely-store/${path}`, { recursive: true })

// MikroORM needs Node.js 22. BENCH_NODE names another binary.
const node = process.env.BENCH_NODE ?? resolve('bench/node_modules/node/bin/node')
const version = execSync(`"${node}" -v`, { encoding: 'utf8' }).trim()
console.log(
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node.js ${version}\n`,
)

const folder = mkdtempSync(join(tmpdir(), 'kysely-store-bench-'))
process.on('exit', () => rmSync(folder, { recursive: true }))
const env = { ...process.env, BENCH_RESULTS: join(folder, 'results.jsonl') }
for (const name of part === 'all' ? PARTS : part ? [part] : ['application', 'peers']) {
  const server = existsSync(`bench/${name}.js`) ? await startPostgres() : undefined
  const child = server
    ? spawn(node, ['--expose-gc', `bench/${name}.js`, server.url, ...jobs], { env, stdio: 'inherit' })
    : spawn(process.execPath, ['--import', 'tsx/esm', `bench/${name}.ts`, ...jobs], { env, stdio: 'inherit' })
  const [code] = await once(child, 'exit')
  await server?.stop()
  if (code !== 0) process.exit(1)
}

const chartFile = process.env.BENCH_CHART ?? (part === 'all' ? 'docs/performance.svg' : undefined)
if (chartFile && existsSync(env.BENCH_RESULTS)) {
  const lines = readFileSync(env.BENCH_RESULTS, 'utf8').trim().split('\n')
  writeFileSync(chartFile, chart(lines.map((line) => JSON.parse(line))))
}
