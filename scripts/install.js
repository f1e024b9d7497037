// Lets `npm start` and `npm test` work on a fresh clone: installs only when a dependency is missing.
import { execSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
const names = Object.keys({ ...dependencies, ...devDependencies })

if (names.some((name) => !existsSync(`node_modules/${name}/package.json`))) {
  execSync('npm ci --include=dev', { stdio: 'inherit' })
}
