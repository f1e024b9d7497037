import { execSync } from 'node:child_process'
import { chmodSync, rmSync } from 'node:fs'
import { bundle } from './bundle.js'

rmSync('dist', { recursive: true, force: true })
execSync('tsc --emitDeclarationOnly', { stdio: 'inherit' })
await bundle('dist')
chmodSync('dist/cli/main.js', 0o755)
