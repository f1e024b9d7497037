import { fileURLToPath } from 'node:url'
import { InvalidArgumentError } from '../errors.js'

/** Where a database is. `label` is safe to print. */
export type Location =
  | { readonly engine: 'sqlite'; readonly path: string; readonly label: string }
  | { readonly engine: 'postgres'; readonly url: string; readonly label: string }

const FORMS = 'Give a file path, sqlite:…, file:… or postgres://….'

export function parseUrl(url: unknown): Location {
  if (typeof url !== 'string' || url.trim() === '') {
    throw new InvalidArgumentError(`The database url is missing or empty. ${FORMS}`)
  }
  // One letter before the colon is a Windows drive.
  const scheme = /^\s*([a-z][a-z\d+.-]+):/i.exec(url)?.[1].toLowerCase()
  if (scheme === 'postgres' || scheme === 'postgresql') {
    return { engine: 'postgres', url: url.trim(), label: serverLabel(url.trim()) }
  }
  if (scheme !== 'sqlite' && scheme !== 'file' && (url.includes('://') || /\bpassword=/i.test(url))) {
    throw new InvalidArgumentError(`The database url is not one of SQLite or PostgreSQL. ${FORMS}`)
  }
  const path = scheme === 'sqlite' || scheme === 'file' ? filePath(scheme, url.trim()) : url
  if (path === '') throw new InvalidArgumentError(`The database url names no file. ${FORMS}`)
  return { engine: 'sqlite', path, label: path }
}

function filePath(scheme: string, url: string): string {
  const rest = url.slice(scheme.length + 1)
  if (scheme === 'sqlite') return rest.replace(/^\/\//, '')
  if (rest.includes('?')) {
    throw new InvalidArgumentError(
      'A file: url takes no parameters. Open the file with better-sqlite3 and pass it as `database`.',
    )
  }
  try {
    return /^\/\/(localhost)?\//.test(rest) ? fileURLToPath(url) : decodeURI(rest.replace(/^\/\//, ''))
  } catch (cause) {
    throw new InvalidArgumentError('The file: url is malformed. Give the path itself.', { cause })
  }
}

/** Host, port and database alone: a password may stand before the host or among the parameters. */
function serverLabel(url: string): string {
  const [address, parameters = ''] = url.split(/\?(?=\w+=)(.*)/s)
  if (parameters.includes('@') && !address.includes('@')) return 'the PostgreSQL server'
  return `postgres://${address.replace(/^[^:]+:\/*/, '').replace(/^.*@/s, '')}`
}
