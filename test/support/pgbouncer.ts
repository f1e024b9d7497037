import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { freePort, ready, serverAccount } from './postgres.js'

export interface Pooler {
  /** Address and port, to put in the url of any database of the server behind it. */
  readonly host: string
  stop(): Promise<void>
}

/** Debian installs it outside an ordinary user's PATH. */
export const pgbouncer = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'pgbouncer'))
  .find((path) => existsSync(path))

export const NO_PGBOUNCER = 'pgbouncer is not installed (on Debian: apt-get install pgbouncer)'

/** Starts a private PgBouncer in transaction mode on loopback, in front of the server of this url. */
export async function startPgBouncer(serverUrl: string, attempts = 3): Promise<Pooler> {
  if (!pgbouncer) throw new Error(NO_PGBOUNCER)
  const { hostname, port: serverPort, username, password } = new URL(serverUrl)
  const account = serverAccount()
  const folder = mkdtempSync(join(account.uid === undefined ? tmpdir() : '/tmp', 'kysely-store-pgbouncer-'))
  if (account.uid !== undefined) chownSync(folder, account.uid, account.gid!)
  const port = await freePort()
  writeFileSync(join(folder, 'users'), decodeURIComponent(`"${username}" "${password}"\n`))
  const settings = [
    '[databases]',
    `* = host=${hostname} port=${serverPort || 5432}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = plain',
    'auth_file = users',
    'pool_mode = transaction',
    // Each transaction gets another server connection than the last, so nothing can lean on a session.
    'server_round_robin = 1',
    // Every test has a database of its own, whose server connections would otherwise add up.
    'server_idle_timeout = 1',
    'max_client_conn = 500',
  ]
  writeFileSync(join(folder, 'pgbouncer.ini'), `${settings.join('\n')}\n`)

  const child = spawn(pgbouncer, ['pgbouncer.ini'], {
    ...account,
    cwd: folder,
    stdio: ['ignore', 'ignore', 'pipe'],
  })
  const abandon = () => {
    child.kill('SIGKILL')
    rmSync(folder, { recursive: true, force: true })
  }
  process.once('exit', abandon)
  const stop = async () => {
    const running = child.exitCode === null && child.signalCode === null
    process.off('exit', abandon)
    abandon()
    if (running) await once(child, 'exit')
  }
  try {
    await ready(child, /process up/)
  } catch (error) {
    await stop()
    // Another process may take the port between our look and the start.
    if (attempts === 1) throw error
    return startPgBouncer(serverUrl, attempts - 1)
  }
  return { host: `127.0.0.1:${port}`, stop }
}
